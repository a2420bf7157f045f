-- Times are nanoseconds since 1970. An id is never used twice, so a cursor over ids misses nothing.

CREATE TABLE configuration (device TEXT, id INTEGER, text BLOB NOT NULL, PRIMARY KEY (device, id)) WITHOUT ROWID;

CREATE TABLE series (id INTEGER PRIMARY KEY, description TEXT NOT NULL UNIQUE);

CREATE TABLE block (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    device TEXT NOT NULL, -- or "/" and the name of a derived channel
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    arrived INTEGER NOT NULL,
    count INTEGER NOT NULL,
    windows BLOB NOT NULL,
    readings BLOB NOT NULL
);
CREATE INDEX block_by_time ON block (device, end, start);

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
    hidden INTEGER NOT NULL
);
CREATE INDEX event_by_channel ON event (channel, time);

CREATE TABLE gap (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    device TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    cause TEXT NOT NULL
);
CREATE INDEX gap_by_time ON gap (device, end);

-- What could not be used, for a person to look at.
CREATE TABLE aside (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    arrived INTEGER NOT NULL,
    origin TEXT NOT NULL,
    reason TEXT NOT NULL,
    detail TEXT NOT NULL,
    data BLOB NOT NULL
);

-- Small JSON documents that change in the same transaction as the data: frames received, cursors.
CREATE TABLE state (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;
