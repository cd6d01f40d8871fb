"""Times, calendars, schedules, day counts and step functions, with their kernels."""
