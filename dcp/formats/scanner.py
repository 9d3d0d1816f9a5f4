"""Splits text into lines of words, giving each distinct word a code and reading it as a number once.

Everything that depends on a format happens afterwards, in NumPy, on arrays of codes.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.conversion import PyOS_string_to_double
from cython.cimports.dcp.solvers.memory import doubles_of, ints_of
from cython.cimports.libc.math import NAN
from cython.cimports.libc.string import memcmp

# What a byte may be. A REMARK runs to the end of its line from anywhere; a HEADING only from the line's start.
LETTER = cython.declare(cython.uchar, ord("w"))
HEADING = cython.declare(cython.uchar, ord("*"))
REMARK = cython.declare(cython.uchar, ord("#"))
NEWLINE = cython.declare(cython.uchar, ord("\n"))


class Vocabulary:
    """An open-addressing hash table of the distinct words of a text."""

    def __init__(self, data: bytes, starts: Any, lengths: Any) -> None:
        """The caller keeps the arguments alive. The two arrays receive each word's offset and length."""
        self.text = cython.cast(cython.p_const_uchar, data)
        self.starts, self.lengths = ints_of(starts), ints_of(lengths)
        self.size = 0
        self.resize(4096)

    def resize(self, capacity: cython.uint) -> cython.int:
        self.table = np.zeros(capacity, np.int32)
        self.slots = ints_of(self.table)
        self.mask = capacity - 1
        code: cython.int
        for code in range(self.size):
            self.slot_of(self.starts[code], self.lengths[code])[0] = code + 1
        return 0

    def slot_of(self, start: cython.int, length: cython.int) -> cython.p_int:
        """The slot that holds this word's code + 1, or the empty one where it belongs."""
        place: cython.uint = 0
        k: cython.int
        for k in range(start, start + length):
            place = (place ^ self.text[k]) * 16777619
        place = (place ^ (place >> 15)) & self.mask
        while self.slots[place]:
            k = self.slots[place] - 1
            if self.lengths[k] == length and memcmp(self.text + self.starts[k], self.text + start, length) == 0:
                break
            place = (place + 1) & self.mask
        return self.slots + place

    def intern(self, start: cython.int, length: cython.int) -> cython.int:
        if cython.cast(cython.uint, self.size) > self.mask // 2:
            self.resize(4 * (self.mask + 1))
        slot: cython.p_int = self.slot_of(start, length)
        if slot[0] == 0:
            self.starts[self.size] = start
            self.lengths[self.size] = length
            self.size += 1
            slot[0] = self.size
        return slot[0] - 1


@cython.cfunc
def number_in(word: cython.p_const_uchar, length: cython.int) -> cython.double:
    """The value of a word in C or Fortran notation, or NaN."""
    spelling = cython.declare(cython.char[128])
    k: cython.int = word[0] == ord("+") or word[0] == ord("-")
    infinite: cython.bint = length >= k + 3 and (
        word[k] | 32 == ord("i") and word[k + 1] | 32 == ord("n") and word[k + 2] | 32 == ord("f")
    )
    k += word[k] == ord(".")
    if length >= 128 or not (infinite or (k < length and ord("0") <= word[k] <= ord("9"))):
        return NAN
    for k in range(length):
        spelling[k] = ord("e") if word[k] | 32 == ord("d") else word[k]
    spelling[length] = 0
    end: cython.p_char = cython.NULL
    value: cython.double = PyOS_string_to_double(spelling, cython.address(end), cython.NULL)
    return value if end == spelling + length else NAN


def scan(data: bytes, kinds: bytes) -> tuple[Any, ...]:
    """Scan `data`, which ends in a newline. `kinds` says what each byte is; what is not named above is a blank.

    Returns the code of each word; for each line with a word, its number, whether it is indented and the
    place of its first word; and for each code its offset in `data`, its length and its value as a number.
    """
    text: cython.p_const_uchar = data
    kind: cython.p_const_uchar = kinds
    size: cython.int = len(data)
    at: cython.int
    most_words: cython.int = 1
    most_lines: cython.int = 1
    for at in range(1, size):
        most_words += (kind[text[at]] != LETTER) & (kind[text[at - 1]] == LETTER or kind[text[at - 1]] == HEADING)
        most_lines += kind[text[at]] == NEWLINE
    codes, starts, lengths = np.empty((3, most_words), np.int32)
    numbers, indents, firsts = np.empty((3, most_lines), np.int32)
    code_of: cython.p_int = ints_of(codes)
    number_of: cython.p_int = ints_of(numbers)
    indent_of: cython.p_int = ints_of(indents)
    first_of: cython.p_int = ints_of(firsts)
    vocabulary: Vocabulary = Vocabulary(data, starts, lengths)

    words: cython.int = 0
    lines: cython.int = 0
    number: cython.int = 0
    at = 0
    while at < size:
        number += 1
        margin: cython.int = at
        first: cython.int = words
        while kind[text[at]] != NEWLINE:
            start: cython.int = at
            if kind[text[at]] == REMARK or (words == first and is_heading(text + at, kind, at > margin)):
                while kind[text[at]] != NEWLINE:
                    at += 1
                break
            while kind[text[at]] == LETTER or kind[text[at]] == HEADING:
                at += 1
            if at == start:
                at += 1
                continue
            if words == first:
                number_of[lines], indent_of[lines], first_of[lines] = number, start > margin, first
                lines += 1
            code_of[words] = vocabulary.intern(start, at - start)
            words += 1
        at += 1

    distinct: cython.int = vocabulary.size
    values = np.empty(distinct)
    value_of: cython.p_double = doubles_of(values)
    for at in range(distinct):
        value_of[at] = number_in(text + vocabulary.starts[at], vocabulary.lengths[at])
    return codes[:words], numbers[:lines], indents[:lines], firsts[:lines], starts, lengths, values


@cython.cfunc
@cython.exceptval(check=False)
def is_heading(word: cython.p_const_uchar, kind: cython.p_const_uchar, indented: cython.bint) -> cython.bint:
    """An indented mark that runs on into letters starts a name, not a comment."""
    return kind[word[0]] == HEADING and not (indented and kind[word[1]] == LETTER)


def spell(data: bytes, starts: Any, lengths: Any) -> list[str]:
    """The words at these offsets of UTF-8 text."""
    text: cython.p_const_char = data
    start: cython.p_int = ints_of(starts)
    length: cython.p_int = ints_of(lengths)
    return [text[start[k] : start[k] + length[k]].decode("utf-8", "replace") for k in range(len(starts))]
