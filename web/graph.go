package web

import "github.com/colophon-mcp/colophon/internal/memory/entities"

const (
	mostDrawn = 12
	rowHeight = 46
)

// A graph is an entity at the left, and a row for each of its links at the right.
type graph struct {
	Height, Middle int
	// Drawn are in the picture, and Listed below it.
	Drawn, Listed []neighbour
	Truncated     bool
}

type neighbour struct {
	Name, Path, Relationship string
	Outgoing                 bool
	Y                        int
}

func drawGraph(around entities.Neighborhood) graph {
	centre := around.Entity
	names := map[string]string{centre.EntityID: entityName(centre)}
	for _, e := range around.RelatedEntities {
		names[e.EntityID] = entityName(e)
	}
	var all []neighbour
	for i, r := range around.Relationships {
		other, outgoing := r.SourceID, r.SourceID == centre.EntityID
		if outgoing {
			other = r.TargetID
		}
		all = append(all, neighbour{names[other], entityPath(other), words(r.Type), outgoing, i*rowHeight + rowHeight/2})
	}
	drawn := min(len(all), mostDrawn)
	return graph{drawn * rowHeight, drawn * rowHeight / 2, all[:drawn], all[drawn:], around.Truncated}
}
