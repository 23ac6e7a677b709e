// Package memory is what the agents share: entities, their links, and documents. It only
// assembles the packages below it, each of which has one job.
//
// Take a call of store. Package writes checks it and makes it a batch. Each entity in it becomes an
// observation, a row that says what one writer said and that never changes. Package ledger chains
// the rows of the call to the library's earlier ones, as one entry with the writer's stamp.
//
// All else is derived from those rows. Package snapshot folds an entity's observations into views,
// one for each minimum tier under which the entity looks different. Package entities stores the
// views with their dates, reads them back, and hands their words to package search, the index.
// Package documents does the same for long texts, which package chunk cuts into passages, and
// package find answers a search from both. Package meaning adds what a model finds.
//
// Package twins finds entities that are probably one. Package quarantine hides a writer's entries, which package writers picks out, and has all that they
// touched derived again. It also erases. Package portable exports and imports.
//
// So one rule holds throughout: what is derived equals a replay of the rows that no quarantine
// hides. [Service.CheckDerived] tests it. Every query takes a scope, and every write a stamp.
package memory
