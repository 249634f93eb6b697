"""A stack of parallel slices as a volume, and other planes through it.

`shape` says whether a stack is a volume, and `reformat` derives the stack of another plane. Both
need only the slices' places. `voxels` reads the pixels into one array, `sampling` takes a plane or
a slab out of that, and `cut_frame` makes it a frame like any other.
"""
