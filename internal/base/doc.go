// Package base is the lowest layer: the small parts that all the others use. It
// knows nothing of users, agents or memory, and its code is in the folders below.
//
// At start-up, config reads the settings, keys loads the root key, and store opens
// SQLite or PostgreSQL and applies the migrations.
//
// Take a request that stores a note. Package text decodes the note and turns it
// into index terms. The write runs in one transaction of store, and is durable
// when that returns. If encryption is on, the Vault of package keys seals the
// content on its way in. If anything is refused, the error is a fault.Error, which
// keeps what the client may read apart from what only the log may hold. A later
// request that lists notes gets them in pages, cut by package page.
//
// Two packages guard a border: outbound fetches the URLs that strangers supply,
// and jose is the only one that touches the JWT library.
//
// Start with fault, which every layer returns, and then store.
package base
