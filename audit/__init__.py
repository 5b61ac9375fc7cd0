"""The size and power of every verdict, measured through the public interface."""
