-- A where on a date finds its candidates by the day as it was written.
CREATE INDEX timeline_events_by_day ON timeline_events (library_id, day);
