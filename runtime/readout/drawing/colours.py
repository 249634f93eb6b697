"""The colours of marks, text and controls."""

Colour = tuple[int, int, int]  # red, green and blue

BLACK: Colour = (0, 0, 0)
PANEL: Colour = (22, 26, 32)  # behind controls and text
TRACK: Colour = (70, 78, 90)  # the empty part of a bar
DIM: Colour = (150, 160, 172)  # text of less importance
TEXT: Colour = (214, 220, 228)
AUTHOR: Colour = (255, 208, 84)  # what the report's author has drawn
LISTENER: Colour = (96, 200, 255)  # what the listener adds
WARNING: Colour = (255, 150, 92)
POSITION: Colour = (110, 214, 160)  # reference lines and the crosshair
