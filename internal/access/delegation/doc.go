// Package delegation knows which credential made which.
package delegation
