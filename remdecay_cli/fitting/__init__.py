"""Likelihoods on spells, their maximisation, WAIC and goodness of fit."""
