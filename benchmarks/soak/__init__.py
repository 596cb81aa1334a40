"""A simulated day through `pqiflow live`, with faults, kills and restarts."""
