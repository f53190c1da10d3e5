"""The epidemic-type aftershock sequence (ETAS) model: fits, checks, simulation and forecasts."""
