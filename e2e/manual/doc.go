// Package manual tests README.md and docs/: it runs their shell examples, checks
// the commands and flags that they name, and follows their links.
//
// Each sh block runs in bash, in an empty folder with a home folder of its own, beside
// a server that has just started for the first time. Every command must succeed.
// A block that ends in "colophon serve" or "make run" must get a server ready.
//
// A comment on the line before a block asks for something else:
//
//	<!-- test: no server -->          Colophon has never been started
//	<!-- test: stopped server -->     it was started once, and has been stopped
//	<!-- test: federating server -->  its federation listener is open
//	<!-- test: second server -->      another server has made a grant, whose URL is in ENROLMENT_URL
//	<!-- not run: REASON -->          only the commands and flags are checked
//
// The addresses in a block are replaced by loopback ones that the test holds.
// A block that names any other address fails without being run.
package manual
