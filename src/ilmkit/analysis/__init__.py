"""Questions asked of a fit: prediction, infectors, residuals, comparison."""
