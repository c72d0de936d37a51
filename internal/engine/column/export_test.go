package column

// LimitQueries makes the budget the limit of one query too, however small it is.
func (c *Cache) LimitQueries(bytes int64) {
	c.minQueryBytes = 0
	c.SetBudget(bytes)
}
