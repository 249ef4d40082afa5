"""ADMB's file formats, read and written, for any model: .par, .std, .cor, .psv, .plt and more."""
