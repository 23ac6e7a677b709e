package entities

import (
	"context"
	"encoding/json/v2"
	"fmt"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const pageColumn keys.Column = "snapshot_pages.items_content"

// pageRow is a row of snapshot_pages.
type pageRow struct {
	id     string
	sealed []byte
}

func pageID(snapshotID string, list, index int) string {
	return snapshotID + "." + strconv.Itoa(list) + "." + strconv.Itoa(index)
}

// pagesUnder reads the pages whose ids go on from an entity's, a snapshot's or a list's, in order of id.
func pagesUnder(ctx context.Context, q store.Querier, id string) ([]pageRow, error) {
	return store.All(ctx, q, func(row store.Scanner) (p pageRow, err error) {
		err = row.Scan(&p.id, &p.sealed)
		return p, err
	}, `SELECT id, items_content FROM snapshot_pages WHERE id > ? AND id < ? ORDER BY id`, id+".", id+"/")
}

// ReadPages gives the lists of an entity's views all their items. q must show the database as the views were read.
func (s *Service) ReadPages(ctx context.Context, q store.Querier, entityID string, views ...*snapshot.View) error {
	for _, v := range views {
		for _, list := range v.UnreadLists() {
			if err := s.readList(ctx, q, SnapshotID(entityID, v.Low), list); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Service) readList(ctx context.Context, q store.Querier, snapshotID string, list *snapshot.List) error {
	rows, err := pagesUnder(ctx, q, snapshotID+"."+strconv.Itoa(list.Number))
	if err != nil {
		return err
	}
	sealed := make(map[string][]byte, len(rows))
	for _, row := range rows {
		sealed[row.id] = row.sealed
	}
	var items []snapshot.Item
	for index := 0; len(items) < list.Unread; index++ {
		id := pageID(snapshotID, list.Number, index)
		plain, err := s.Vault.Open(pageColumn, id, sealed[id])
		if err != nil {
			return err
		}
		var page []snapshot.Item
		if json.Unmarshal(plain, &page) != nil || len(page) != snapshot.PageItems {
			return fmt.Errorf("page %s of a list is missing or damaged", id)
		}
		items = append(items, page...)
	}
	list.Prepend(items)
	return nil
}

// TellHeld tells the lists of a view which of the items in fields are in their unread pages, without reading those.
func (s *Service) TellHeld(ctx context.Context, q store.Querier, h Head, v *snapshot.View, fields snapshot.Fields) error {
	for field, list := range v.UnreadLists() {
		for _, item := range (snapshot.Cell{Value: snapshot.AsList(fields[field])}).List() {
			held, err := store.Exists(ctx, q, `SELECT 1 FROM entity_values WHERE lookup_key = ? AND snapshot_id = ?`,
				s.ValueKey(h.Library, field, item.Value), SnapshotID(h.ID, v.Low))
			if err != nil {
				return err
			}
			if held {
				list.Holds(item.Value)
			}
		}
	}
	return nil
}
