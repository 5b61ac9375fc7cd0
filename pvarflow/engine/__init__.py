"""What runs the chain of stages: keys and reuse, the locked session, and the executors. It names no stage."""
