"""The public functions that check their arguments as a study file's keys are checked."""
