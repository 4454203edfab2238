"""Structures with Bouc-Wen elements: their equations, their desktop estimators, and their damage index."""
