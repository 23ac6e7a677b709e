module github.com/colophon-mcp/colophon/lint

go 1.27.3
