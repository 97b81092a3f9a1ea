"""Turns files, arrays and tiles into a `Problem`, and turns results back. All data passes through here.

1. `Entries` sorts the data into readings and gaps, by the file's own marks and the user's masks and markers.
2. A `Census` looks at all of the entries, whole or a box at a time. Its `Findings` say which values are codes for a
   gap, whether the values are classes, and which places stay empty.
3. `pose` applies the findings to all the data, and `pose_box` to one box. `Posed.restored` converts the result back.
"""
