package parquetfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"
)

// Node is a field of the schema: a leaf, which stores values, or a group of fields.
type Node struct {
	// Path joins the names from the top of the schema with dots.
	Name, Path string
	Children   []*Node
	Repeated   bool
	// Definition and Repetition are the levels that a value has where this field is present, and where it repeats.
	Definition, Repetition int
	// Logical is the annotation, in its current form also if the file has the older one. It may be nil.
	Logical format.LogicalTypeValue
	// Interval marks the one older annotation that has no current form.
	Interval bool

	// Physical, Length and Values are those of a leaf. Length is that of a fixed-length array.
	Physical format.Type
	Length   int
	Values   *Values
	place    int
}

// IsLeaf reports whether the field stores values.
func (n *Node) IsLeaf() bool { return len(n.Children) == 0 }

// TypeName is what messages call the field's type.
func (n *Node) TypeName() string {
	switch {
	case n.Interval:
		return "INTERVAL"
	case n.Logical == nil:
		return n.Physical.String()
	case !n.IsLeaf():
		return n.Logical.String()
	}
	return n.Physical.String() + " " + n.Logical.String()
}

// schemaReader builds the tree from its elements, which are listed depth first.
type schemaReader struct {
	elements            []format.SchemaElement
	leaves              []*Node
	maxLeaves, maxDepth int
}

func (s *schemaReader) node(parent *Node, depth int) (*Node, error) {
	if len(s.elements) == 0 {
		return nil, errors.New("the Parquet file is damaged: its schema ends early")
	}
	element := &s.elements[0]
	s.elements = s.elements[1:]
	n := &Node{Name: strings.ToValidUTF8(element.Name, "\ufffd"), Logical: logicalType(element),
		Interval: element.ConvertedType.Valid && element.ConvertedType.V == deprecated.Interval}
	if parent != nil {
		n.Path = fmt.Sprintf("%.200s", strings.TrimPrefix(parent.Path+"."+n.Name, "."))
		n.Definition, n.Repetition = parent.Definition, parent.Repetition
		if element.RepetitionType.V != format.Required {
			n.Definition++
		}
		if n.Repeated = element.RepetitionType.V == format.Repeated; n.Repeated {
			n.Repetition++
		}
	}
	if depth > s.maxDepth || len(s.leaves) > s.maxLeaves {
		return nil, fmt.Errorf("the schema passes the limit of %d columns or %d levels", s.maxLeaves, s.maxDepth)
	}
	for range element.NumChildren.V {
		child, err := s.node(n, depth+1)
		if err != nil {
			return nil, err
		}
		n.Children = append(n.Children, child)
	}
	if parent == nil || !n.IsLeaf() {
		return n, nil
	}
	n.Physical, n.Length, n.place = element.Type.V, int(element.TypeLength.V), len(s.leaves)
	if !element.Type.Valid || n.Physical < format.Boolean || n.Physical > format.FixedLenByteArray || n.Physical == format.FixedLenByteArray && n.Length <= 0 {
		return nil, fmt.Errorf("the Parquet file is damaged: the column %q has neither fields nor a known type", n.Path)
	}
	s.leaves = append(s.leaves, n)
	return n, nil
}

func logicalType(element *format.SchemaElement) format.LogicalTypeValue {
	if element.LogicalType.Value != nil || !element.ConvertedType.Valid {
		return element.LogicalType.Value
	}
	millis, micros := format.TimeUnit{Value: &format.MilliSeconds{}}, format.TimeUnit{Value: &format.MicroSeconds{}}
	switch older := element.ConvertedType.V; older {
	case deprecated.UTF8, deprecated.Enum:
		return &format.StringType{}
	case deprecated.Map:
		return &format.MapType{}
	case deprecated.List:
		return &format.ListType{}
	case deprecated.Decimal:
		return &format.DecimalType{Scale: element.Scale.V, Precision: element.Precision.V}
	case deprecated.Date:
		return &format.DateType{}
	case deprecated.TimeMillis:
		return &format.TimeType{IsAdjustedToUTC: true, Unit: millis}
	case deprecated.TimeMicros:
		return &format.TimeType{IsAdjustedToUTC: true, Unit: micros}
	case deprecated.TimestampMillis:
		return &format.TimestampType{IsAdjustedToUTC: true, Unit: millis}
	case deprecated.TimestampMicros:
		return &format.TimestampType{IsAdjustedToUTC: true, Unit: micros}
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32, deprecated.Uint64:
		return &format.IntType{BitWidth: 8 << (older - deprecated.Uint8)}
	case deprecated.Json:
		return &format.JsonType{}
	case deprecated.Bson:
		return &format.BsonType{}
	default:
		return nil
	}
}
