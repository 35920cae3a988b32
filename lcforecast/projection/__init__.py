"""Central forecast, simulation, bootstrap and quantiles."""
