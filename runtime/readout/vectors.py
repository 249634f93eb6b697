"""Points and directions in three dimensions."""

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
