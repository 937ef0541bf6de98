"""From payloads to tables: the contract that protocols keep, and the engine that drives them."""
