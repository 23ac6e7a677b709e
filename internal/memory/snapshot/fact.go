package snapshot

import "time"

// Kind is what an observation does to its entity.
type Kind string

// The kinds of observation.
const (
	// Observed replaces the value of each of its fields.
	Observed  Kind = "observation"
	Corrected Kind = "correction"
	Deleted   Kind = "deletion"
	Restored  Kind = "restoration"
	// Added gives a list the items that it lacks and a map the keys, and replaces only plain values.
	Added Kind = "addition"
	// Removed takes out each field whose value is null, and from the others the items or keys that are listed.
	Removed Kind = "removal"
	// Mentioned names an entity, as to link it. It changes nothing for readers who know the entity already.
	Mentioned Kind = "mention"
	// Released lets the corrected fields that it names be changed like any others.
	Released Kind = "release"
	// Merged makes its entity a part of another, and Parted takes that back.
	Merged Kind = "merge"
	Parted Kind = "unmerge"
)

// Kinds lists every kind.
var Kinds = []Kind{Observed, Corrected, Deleted, Restored, Added, Removed, Mentioned, Released, Merged, Parted}

// Describes reports whether an observation of this kind says that its entity exists, and so can begin one.
func (k Kind) Describes() bool {
	return k == Observed || k == Corrected || k == Added || k == Mentioned
}

// Fact is an observation, as far as snapshots depend on it.
type Fact struct {
	ID, Writer string
	// Entity is the one under whose id or name the observation was made, whatever has been merged since.
	Entity string
	Kind   Kind
	Fields Fields
	// ByName is true if the name among the fields only served to find the entity, and so must not rename it.
	// Without a name, the writer repeated another's call that made the entity.
	ByName bool
	// Into is the other entity of a merge, or of its undoing.
	Into string
	Seq  int64
	Rank int
	At   time.Time

	// undoneBelow is the lowest rank under which a merge has not been taken back.
	undoneBelow int
}
