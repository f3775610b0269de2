"""What several stages share: settings, progress, workers, days and the table reader."""
