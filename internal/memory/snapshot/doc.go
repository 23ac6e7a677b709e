// Package snapshot holds the rules that turn an entity's observations into what readers see.
// It is pure: no database, no clock, no keys. Writes and replays both go through it, so they cannot disagree.
//
// An observation enters as a [Fact]: some fields, with the writer and the rank of the writer's tier.
// A [View] is the entity as it looks to readers who ask for some minimum tier. In it each field has a
// [Cell], which is the value that won and the observation that gave it. [Views] holds one view for each
// range of ranks under which the entity looks different; most entities need only one.
//
// The rules, each in a file of its own:
//   - Precedence (cells.go): the newer value wins, but a correction yields only to a later correction.
//   - Deletion (view.go): it hides the entity. Storing again starts afresh, and restoring brings all back.
//   - Tiers (views.go): a fact reaches only the views whose minimum tier its writer meets.
//
// Start with [Views.Apply].
package snapshot
