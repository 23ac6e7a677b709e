// Package snapshot holds the rules that turn observations into what readers see.
// It is pure: no database, no clock, no keys. Writes and replays both go through it, so they cannot disagree.
//
// An observation enters as a [Fact]: some fields, with the writer and the rank of the writer's tier.
// A [View] is an entity as it looks to readers who ask for some minimum tier. In it each field has a
// [Cell], which is the value that won and the observation that gave it, or a [List] whose items each
// have their own. [Views] holds one view for each range of ranks under which the entity looks
// different; most entities need only one. A [Group] is the views of the entities that merges connect.
//
// The rules, each in a file of its own:
//   - Precedence (cells.go): the newer value wins, but a correction yields only to a later correction.
//   - Adding and removing (add.go, list.go): a list gains the items that it lacks, and a map the keys.
//   - Deletion (view.go): it hides the entity. Storing again starts afresh, and restoring brings all back.
//   - Names (names.go): a former name stays an alias, and a name resolves as the writer's own tier sees it.
//   - Tiers (views.go, group.go): a fact reaches only the views whose minimum tier its writer meets.
//   - Merging (merge.go): one entity takes in another's cells, and the other only points to it.
//
// Start with [Group.Apply].
package snapshot
