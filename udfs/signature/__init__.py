"""Signature matching: finding steps in the readings, and the cause of each. docs/signature.md is the guide.

Finding steps:    clock → windows → noise → screen → steps, then onset
Explaining them:  causes → evidence → explain → tracker
Both rest on:     channels, and the grid's response
"""
