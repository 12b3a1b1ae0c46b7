"""Graphs over the floor, compiled: where a body fits, and which straight moves it can make."""
