"""What a series looks like before any model: periodic moments, and tests of whether they are periodic."""
