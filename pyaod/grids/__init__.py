"""Where and when a value is: coordinates, projections, calendars, periods and cells, for every command."""
