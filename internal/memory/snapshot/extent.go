package snapshot

// Extent is the size of an entity's largest view.
type Extent struct{ Fields, Bytes int }

// Extent measures the views.
func (vs Views) Extent() (most Extent) {
	for _, v := range vs {
		size := 0
		for name, c := range v.Cells {
			size += len(name) + c.size()
		}
		most = Extent{max(most.Fields, len(v.Cells)), max(most.Bytes, size)}
	}
	return most
}
