"""The synchrophasor protocol of IEEE C37.118-2005 and C37.118.2-2011, with no I/O."""
