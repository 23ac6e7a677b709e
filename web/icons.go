package web

import (
	"fmt"
	"html/template"
)

// icons are stroked paths on a 24 by 24 grid.
var icons = map[string]string{
	"agent":    "M5 8h14v11H5zM12 8V4M9.5 13v1M14.5 13v1M2 12v3M22 12v3",
	"alert":    "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7.5V13M12 16.4v.1",
	"book":     "M12 6c-2-1.5-5-2-9-2v14c4 0 7 .5 9 2 2-1.5 5-2 9-2V4c-4 0-7 .5-9 2zM12 6v14",
	"building": "M5 21V4h10v17M15 10h4v11M3 21h18M9 8h2M9 12h2M9 16h2",
	"chart":    "M5 20v-7M12 20V4M19 20V9",
	"check":    "M5 12.5l4.5 4.5L19 7.5",
	"copy":     "M9 9h11v11H9zM5 15H4V4h11v1",
	"document": "M6 3h8l5 5v13H6zM14 3v5h5M9.5 13h6M9.5 17h6",
	"globe":    "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM3 12h18M12 3c-5 5-5 13 0 18 5-5 5-13 0-18z",
	"key":      "M8 11a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM11.3 12.2L20 3.5M16.5 7l3 3",
	"ledger":   "M4 4h7v6H4zM13 14h7v6h-7zM11 7h5.5v7M7.5 10v7H13",
	"link":     "M10 14l4-4M11 6.5l1.5-1.5a4.6 4.6 0 0 1 6.5 6.5L17.5 13M13 17.5L11.5 19A4.6 4.6 0 0 1 5 12.5L6.5 11",
	"list":     "M9 6h11M9 12h11M9 18h11M4.5 6v.1M4.5 12v.1M4.5 18v.1",
	"lock":     "M5 11h14v10H5zM8 11V7a4 4 0 0 1 8 0v4",
	"menu":     "M4 7h16M4 12h16M4 17h16",
	"people":   "M9 5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7zM2.5 20c.5-6.5 12.5-6.5 13 0M16 5.3a3.5 3.5 0 0 1 0 6.4M18.5 15.5c1.8.8 2.8 2.3 3 4.5",
	"person":   "M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM4.5 21c.5-7.5 14.5-7.5 15 0",
	"plug":     "M9 3v5M15 3v5M6 8h12v3a6 6 0 0 1-12 0zM12 17v4",
	"seal":     "M12 3l8 3v6c0 4.5-3.5 7.5-8 9-4.5-1.5-8-4.5-8-9V6zM8.5 12l2.5 2.5 4.5-5",
	"shelf":    "M4 4v16M9 4v16M13.5 5l5.5 15M2 20h20",
	"sliders":  "M4 7h16M4 17h16M9 4v6M15 14v6",
}

func icon(name string) (template.HTML, error) {
	path, ok := icons[name]
	if !ok {
		return "", fmt.Errorf("no icon %q", name)
	}
	return template.HTML(`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="` + path + `"/></svg>`), nil
}
