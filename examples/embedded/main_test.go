package main

func Example() {
	main()
	// Output:
	// 1.00 song:Slack Water
	// 0.75 song:Undertow
}
