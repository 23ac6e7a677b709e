-- A refresh may ask for less than its connection allows.
ALTER TABLE access_tokens ADD COLUMN read_only BOOLEAN NOT NULL DEFAULT FALSE;

-- Any client may use the device grant, and its user may type the code.
ALTER TABLE connection_requests ADD COLUMN client_id TEXT NOT NULL DEFAULT 'colophon-cli';
CREATE INDEX connection_requests_by_code ON connection_requests (user_code);
