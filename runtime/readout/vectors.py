"""Points and directions in three dimensions."""

import math

Vector = tuple[float, float, float]


def moved(point: Vector, direction: Vector, times: float) -> Vector:
    """Return a point that has been moved so many times along a vector."""
    return (
        point[0] + times * direction[0],
        point[1] + times * direction[1],
        point[2] + times * direction[2],
    )


def between(start: Vector, end: Vector) -> Vector:
    """Return the vector that leads from one point to another."""
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product of two vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product of two vectors."""
    return (
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    )


def unit(vector: Vector) -> Vector:
    """Return the vector of length 1 that has the same direction."""
    length = math.hypot(*vector)
    return vector[0] / length, vector[1] / length, vector[2] / length


def turned(vector: Vector, axis: Vector, radians: float) -> Vector:
    """Return a vector turned about an axis of length 1, by the right-hand rule."""
    along_axis = moved((0, 0, 0), axis, dot(vector, axis))
    in_plane = between(along_axis, vector)
    return moved(
        moved(along_axis, in_plane, math.cos(radians)), cross(axis, vector), math.sin(radians)
    )


def rounded(vector: Vector, digits: int) -> Vector:
    """Return a vector with each of its numbers rounded to so many decimal places."""
    x, y, z = vector
    return round(x, digits), round(y, digits), round(z, digits)
