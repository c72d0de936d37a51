package keys_test

import (
	"fmt"

	"github.com/tidaldb/tidal/storage/keys"
)

func Example() {
	key := keys.Encode(keys.NewEntityID(1, 256), keys.Meta, []byte("title"))
	fmt.Printf("% X\n", key)

	id, tag, suffix, err := keys.Parse(key)
	fmt.Println(id.Type(), id.Ordinal(), tag, string(suffix), err)
	// Output:
	// 00 00 00 01 00 00 01 00 00 03 74 69 74 6C 65
	// 1 256 Meta title <nil>
}

func ExampleAppendName() {
	key, err := keys.AppendName(nil, "port", keys.U16Name(443))
	fmt.Printf("% X %v\n", key, err)

	kind, name, err := keys.ParseName(key)
	fmt.Println(kind, name.Type(), name.Uint(), err)
	// Output:
	// 70 6F 72 74 00 02 01 BB <nil>
	// port u16 443 <nil>
}
