CREATE TABLE issues (
    id INTEGER PRIMARY KEY,
    author TEXT NOT NULL,
    title TEXT NOT NULL,
    body TEXT NOT NULL,
    status TEXT NOT NULL DEFAULT 'open'
);
CREATE TABLE comments (issue INTEGER NOT NULL REFERENCES issues, author TEXT NOT NULL, body TEXT NOT NULL);
CREATE TABLE sessions (token TEXT PRIMARY KEY, account TEXT NOT NULL);

-- The issues of an imaginary app for notes. Those with even ids are by demo-a.
INSERT INTO issues (author, title, body) VALUES
    ('demo-b', 'The app has no icon', 'The home screen shows a grey square.'),
    ('demo-a', 'Saving an empty note crashes', 'Make a note, type nothing, and go back.'),
    ('demo-b', 'Export drops the last line', 'It happens when the note does not end with a line break.'),
    ('demo-a', 'A typo on the welcome screen', 'It says "noets".'),
    ('demo-b', 'Sort notebooks by name', 'With thirty notebooks, the order of creation is no help.'),
    ('demo-a', 'Undo forgets pasted pictures', 'Paste a picture, delete it and undo. Only its caption returns.'),
    ('demo-b', 'Search ignores accents in titles only', '"cafe" finds "Café" in a title, and not in the text.'),
    ('demo-a', 'Pin a note to the top', 'The shopping list sinks whenever anything else is edited.'),
    ('demo-b', 'Export a notebook as one PDF', 'Each note has to be exported by itself.'),
    ('demo-a', 'Checkboxes are hard to tap', 'On a small phone, the tap lands on the next line.'),
    ('demo-b', 'Sync stalls on a slow network', 'The spinner turns for minutes, and no error follows.'),
    ('demo-a', 'Show a word count', 'The status bar has room for it.'),
    ('demo-b', 'Drag & drop loses the file name', 'Every attachment that is dropped is called "file".'),
    ('demo-a', 'Links are unreadable in the dark theme', 'They are dark blue on dark grey.'),
    ('demo-b', 'Empty the bin after thirty days', 'Deleted notes count towards the quota for ever.'),
    ('demo-a', 'Tables overflow when printed', 'The columns after the fifth are cut off.'),
    ('demo-b', 'Reminders ignore the time zone', 'After a flight, they still ring at the time at home.'),
    ('demo-a', 'Add a shortcut for a new note', 'Everything else can be done from the keyboard.'),
    ('demo-b', 'The toolbar has no labels for screen readers', 'Each of its nine buttons is read as "button".'),
    ('demo-a', 'Export to Markdown escapes too much', 'Every full stop after a number gets a backslash.'),
    ('demo-b', 'Rename a tag everywhere at once', 'Today that means opening each note that has the tag.'),
    ('demo-a', 'The cursor jumps while a note syncs', 'It moves to the start in the middle of a word.'),
    ('demo-b', 'Share a note by a read-only link', 'The reader should not need an account.'),
    ('demo-a', 'Offline edits overwrite newer ones', 'Edit a note offline on a phone, and then online on a laptop. When the phone connects again, the laptop''s edit is gone.');
UPDATE issues SET status = 'closed' WHERE id <= 4;

INSERT INTO comments VALUES
    (2, 'demo-b', 'An empty note is now discarded.'),
    (22, 'demo-b', 'Only when the same note is open on another device.'),
    (23, 'demo-a', 'Such a link should be able to expire.'),
    (24, 'demo-b', 'It happens between two laptops too.'),
    (24, 'demo-a', 'Keeping both versions would be better than choosing one.');
