"""The reduced plant: thousands of tables at once, in numpy. The last axis of an array is the table.

docs/learning.md lists what it leaves out.
"""
