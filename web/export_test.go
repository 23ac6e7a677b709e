package web

// PagePaths lists the console's pages, so that a new one cannot escape the tests.
func PagePaths() (paths []string) {
	for _, rt := range consoleRoutes() {
		paths = append(paths, rt.path)
	}
	return paths
}

// FormPaths lists where the console's forms post.
func FormPaths() (paths []string) {
	for _, rt := range consoleRoutes() {
		for path := range rt.forms {
			paths = append(paths, rt.path+path)
		}
	}
	return paths
}
