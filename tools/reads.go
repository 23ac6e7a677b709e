package tools

func (r *Registry) declareMemoryReads() {
	m := r.s.Memory
	declareTool(r, Operation{
		Name: "search", Title: "Search the memory", need: readsMemory, ReadOnly: true,
		Description: "Find entities and passages of documents by their words, best first, each with a snippet. Start here to recall something. " +
			"It ignores case, accents and word endings, and forgives slips, but knows no synonyms: if nothing fits, try other words. " +
			"Read a result in full with retrieve_entity_snapshot or get_chunk.",
	}, scoped(m.Find.Search))

	declareTool(r, Operation{
		Name: "retrieve_entities", Title: "List entities", need: readsMemory, ReadOnly: true,
		Description: "List entities with their current fields, the last changed first. Narrow by entity_type, or by search words. " +
			"The attribution of each is that of its last change.",
	}, scoped(m.Entities.Entities))

	declareTool(r, Operation{
		Name: "retrieve_entity_snapshot", Title: "Read an entity", need: readsMemory, ReadOnly: true,
		Description: "Get an entity's fields, now or as they were at an earlier time, and the observation that gave each value.",
	}, scoped(m.Entities.Snapshot))

	declareTool(r, Operation{
		Name: "list_observations", Title: "Read an entity's history", need: readsMemory, ReadOnly: true,
		Description: "List every write to an entity, newest first: the fields that it set, when, and which user and agent made it.",
	}, scoped(m.Entities.ListObservations))

	declareTool(r, Operation{
		Name: "retrieve_field_provenance", Title: "Who said this", need: readsMemory, ReadOnly: true,
		Description: "Show where the current value of one field came from: the observation, its source, and the agent that wrote it.",
	}, scoped(m.Entities.Provenance))

	declareTool(r, Operation{
		Name: "list_relationships", Title: "List an entity's links", need: readsMemory, ReadOnly: true,
		Description: "List the relationships of an entity, as ids. retrieve_graph_neighborhood also gives the entities at their other ends.",
	}, scoped(m.Entities.ListRelationships))

	declareTool(r, Operation{
		Name: "retrieve_graph_neighborhood", Title: "Explore around an entity", need: readsMemory, ReadOnly: true,
		Description: "Get an entity, the entities within a few links of it, and the relationships that lead to them, in one call.",
	}, scoped(m.Entities.Neighborhood))

	declareTool(r, Operation{
		Name: "list_timeline_events", Title: "List dates", need: readsMemory, ReadOnly: true,
		Description: "List what happens when, earliest first. Every field whose current value is an ISO date or time, such as a due date, is an event.",
	}, scoped(m.Entities.Timeline))
}
