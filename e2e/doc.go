// Package e2e holds the tests in which clients that other people wrote use the
// server as they would in the field. The npm ones are pinned in clients/package.json.
package e2e
