"""One function per analysis: a design in, what its command reports out."""
