"""`auxtrial explore`: a local page on which a study is changed and designed again."""
