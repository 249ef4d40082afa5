"""How much a template may ask for. The guide states each figure."""

FILE_BYTES = 200_000_000  # of one file that is read
SOURCE_TOKENS = 1_000_000  # after includes and macros
INCLUDE_DEPTH = 20
ARRAY_ELEMENTS = 10_000_000  # in one array
LIVE_ELEMENTS = 40_000_000  # in all arrays together
MATRIX_OPERATIONS = 500_000_000  # in one product, inverse or factorisation
TEXT_LENGTH = 10_000_000
LOOP_PASSES = 50_000_000  # in one run of one section
SECONDS = 120.0  # for one run of one section
RECORDED_OPERATIONS = 20_000_000
OPEN_LOOP_PASSES = (16, 128, 1024)  # of a loop that parameters end: the least that serves is used
OUTPUT_BYTES = 500_000_000  # from one run of one section
PHASES = 99
OUTPUT_FILES = 10_000
