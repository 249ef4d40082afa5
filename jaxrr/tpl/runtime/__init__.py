"""What a running template works with: numbers, arrays, branches, streams and files.

The same code runs on plain numbers, or on `Var`s, whose arithmetic is recorded on a tape. Each
module is offered by name: `tape`, `scalars`, `paths`, `arrays`, `streams`, `files`.
"""
