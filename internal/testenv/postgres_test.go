package testenv

import "testing"

func TestPostgresSchemasAreSeparateAndDropped(t *testing.T) {
	var first string
	t.Run("use", func(t *testing.T) {
		first = PostgresURL(t)
		for _, url := range []string{first, PostgresURL(t)} {
			if err := execute(url, "CREATE TABLE same_name (id int)"); err != nil {
				t.Fatal(err)
			}
		}
	})
	if first == "" {
		t.SkipNow()
	}
	if err := execute(first, "SELECT * FROM same_name"); err == nil {
		t.Error("the table outlived its test")
	}
}
