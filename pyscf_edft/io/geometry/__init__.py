"""The parts of `io.xyz`: lines, columns, and where each format keeps its geometries."""
