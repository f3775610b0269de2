-- `capitalised(words)`: the words with a capital first letter, to begin a sentence.
create macro capitalised(words) as upper(words[1]) || words[2:];
