// Package promises tests what every version owes to the ones before it, and the layout of the code.
//
// A program written against a release keeps working. The lists in the folder
// surface name what it may rely on, and the tests derive the same lists from the
// code; that of the commands is derived in cmd/colophon. A test fails when a
// line is gone, and when one is new. "make surface" adds the new lines.
//
// Data stored by a release opens whole. released.sha256 holds the hash of each
// released migration and fixture, and a release adds its own with sha256sum.
package promises
