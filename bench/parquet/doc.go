// Package parquet holds the tests that compare Tidal's reading and writing of Parquet with DuckDB's.
// They are here so that the product's module does not depend on DuckDB.
package parquet
