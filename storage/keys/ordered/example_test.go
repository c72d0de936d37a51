package ordered_test

import (
	"bytes"
	"fmt"

	"github.com/tidaldb/tidal/storage/keys/ordered"
)

func Example() {
	key, err := ordered.Append(nil, ordered.Text("hi"), ordered.Int(-100))
	fmt.Printf("% X %v\n", key, err)
	fmt.Println(ordered.DecodeAll(key))

	// Every key whose first column is "hi" lies between these two.
	start := ordered.AppendText(nil, "hi")
	end := ordered.AppendMax(bytes.Clone(start))
	fmt.Println(bytes.Compare(start, key), bytes.Compare(key, end))
	// Output:
	// 20 68 69 00 00 12 FF FF FF FF FF FF FF 9C <nil>
	// [hi -100] <nil>
	// -1 -1
}

func ExampleDecodeFloat() {
	key := ordered.AppendFloat(nil, 0)
	untyped, _, _ := ordered.Decode(key)
	typed, _, _ := ordered.DecodeFloat(key)
	fmt.Printf("%T %T\n", untyped, typed)
	// Output: ordered.Int float64
}
