"""Feature families, a module each. `onlinebci.features.family` says what one holds."""
