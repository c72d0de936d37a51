package main

func Example() {
	main()
	// Output:
	// author: Frank Herbert
	// title: Dune
}
