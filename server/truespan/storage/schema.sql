-- Times are nanoseconds since 1970. An id is never used twice, so a cursor over ids misses nothing.
-- checksums.py says what each `checksum` covers. salvage.py tells the tables apart by their columns' types.

CREATE TABLE configuration (device TEXT, id INTEGER, text BLOB NOT NULL, PRIMARY KEY (device, id)) WITHOUT ROWID;

CREATE TABLE series (id INTEGER PRIMARY KEY, description TEXT NOT NULL UNIQUE, checksum INTEGER);

CREATE TABLE block (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    device TEXT NOT NULL, -- the partition: a device's name, or "/" and the name of a derived channel
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    arrived INTEGER NOT NULL,
    count INTEGER NOT NULL,
    windows BLOB NOT NULL, -- see block_formats.py
    readings BLOB NOT NULL
);
CREATE INDEX block_by_time ON block (device, end, start);

-- The length of the longest block of each partition. It tells a search by time where to stop.
CREATE TABLE shelf (name TEXT PRIMARY KEY, longest INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE rollup (
    level INTEGER NOT NULL, -- the length of a bucket
    band INTEGER NOT NULL, -- of series ids
    page INTEGER NOT NULL, -- of time
    arrived INTEGER NOT NULL, -- of the last block merged into it
    windows BLOB NOT NULL,
    integrals BLOB, -- of an hourly page
    PRIMARY KEY (level, band, page)
);
CREATE INDEX rollup_by_arrival ON rollup (level, arrived);

CREATE TABLE event (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    site TEXT NOT NULL,
    device TEXT NOT NULL,
    channel TEXT NOT NULL,
    alarm TEXT NOT NULL,
    event TEXT NOT NULL,
    value REAL,
    detail TEXT NOT NULL,
    who TEXT NOT NULL,
    probability REAL,
    hidden INTEGER NOT NULL,
    since INTEGER,
    checksum INTEGER
);
CREATE INDEX event_by_channel ON event (channel, time);

CREATE TABLE gap (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    device TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    cause TEXT NOT NULL,
    checksum INTEGER
);
CREATE INDEX gap_by_time ON gap (device, end);
CREATE INDEX gap_by_start ON gap (device, start);

-- The quarantine: data that could not be used, kept for a person to look at.
CREATE TABLE aside (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    arrived INTEGER NOT NULL,
    origin TEXT NOT NULL,
    reason TEXT NOT NULL,
    detail TEXT NOT NULL,
    data BLOB NOT NULL
);

-- What has failed its checksum. `kind` is the name of a table.
CREATE TABLE damage (kind TEXT, key TEXT, PRIMARY KEY (kind, key)) WITHOUT ROWID;

-- Saved state (see state.py): small JSON documents that change in the same transaction as the data.
CREATE TABLE state (
    kind TEXT,
    key TEXT,
    value TEXT NOT NULL,
    changed INTEGER NOT NULL,
    checksum INTEGER,
    PRIMARY KEY (kind, key)
) WITHOUT ROWID;
