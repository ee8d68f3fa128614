"""The connected parts of any set of points."""

from libcpp.vector cimport vector

import numpy as np


def number_regions(mask):
    """An array like the 2-D `mask`: 0 outside it, and from 1 up a number for each of its parts."""
    height, width = mask.shape
    walled = np.zeros((height + 2, width + 1), np.intc)
    walled[1:height + 1, 1:] -= mask  # -1 marks a point of the mask that has no number yet.
    cdef bytearray data = bytearray(walled)
    cdef int* numbers = <int*><char*>data
    cdef int start, point, step, count = 0, stride = width + 1, size = walled.size
    cdef vector[int] waiting
    for start in range(size):
        if numbers[start] < 0:
            count += 1
            numbers[start] = count
            waiting.push_back(start)
        while not waiting.empty():
            point = waiting.back()
            waiting.pop_back()
            for step in (-stride, -1, 1, stride):
                if numbers[point + step] < 0:
                    numbers[point + step] = count
                    waiting.push_back(point + step)
    return np.frombuffer(data, np.intc).reshape(walled.shape)[1:height + 1, 1:]
