package server

import (
	"cmp"
	"encoding/json"
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

var pathSummaries = map[string]string{
	"ref":    "An entity, written kind:name and percent-encoded.",
	"name":   "The name, percent-encoded.",
	"kind":   "A kind of entity.",
	"id":     "The ID.",
	"key":    "The write key, which is a token.",
	"source": "What the importer calls its input, percent-encoded.",
}

// describe generates the OpenAPI document from the routes and the Go types of their handlers.
func describe(routes []*route, version string) *huma.OpenAPI {
	schemas := newSchemas()
	document := &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info: &huma.Info{
			Title:       "Tidal",
			Version:     cmp.Or(version, "unknown"),
			Description: "Events in, exact rankings out. Until a token exists, requests from the same machine need none.",
		},
		Components: &huma.Components{SecuritySchemes: map[string]*huma.SecurityScheme{
			"token":    {Type: "http", Scheme: "bearer", Description: "Its scope is public, ingest, read, write or admin."},
			"writeKey": {Type: "http", Scheme: "basic", Description: "A token as the user name, for Segment's calls."},
		}},
	}
	for _, route := range routes {
		document.AddOperation(operationOf(route, schemas))
	}
	document.Components.Schemas = schemas.merged()
	return document
}

func operationOf(r *route, schemas schemas) *huma.Operation {
	operation := &huma.Operation{
		OperationID: r.id,
		Method:      r.method,
		Path:        r.path,
		Summary:     r.summary,
		Tags:        []string{r.group},
		Parameters:  parametersOf(r),
		RequestBody: requestBodyOf(r, schemas),
		Responses:   responsesOf(r, schemas),
	}
	if r.scope != open {
		operation.Description = "Needs the scope " + string(r.scope) + "."
		operation.Security = []map[string][]string{{"token": {string(r.scope)}}}
	}
	if r.public != nil {
		operation.Description += " A public token, or a viewer's, may call it for what its allow lists."
		operation.Security = append(operation.Security, map[string][]string{"token": {string(api.ScopePublic)}})
	}
	if r.dialect == segmentDialect {
		operation.Security = append(operation.Security, map[string][]string{"writeKey": {string(r.scope)}})
	}
	return operation
}

func parametersOf(r *route) []*huma.Param {
	var described []*huma.Param
	if _, name, _, ok := cutParameter(r.path); ok {
		described = append(described, &huma.Param{
			Name: name, In: "path", Required: true, Description: pathSummaries[name], Schema: &huma.Schema{Type: huma.TypeString},
		})
	}
	for _, parameter := range r.query {
		schema := stringSchema(parameter.choices...)
		if parameter.integer {
			schema.Type = huma.TypeInteger
		}
		if parameter.repeatable {
			schema = &huma.Schema{Type: huma.TypeArray, Items: schema}
		}
		described = append(described, &huma.Param{
			Name: parameter.name, In: "query", Required: parameter.required, Description: parameter.summary, Schema: schema,
		})
	}
	return described
}

func requestBodyOf(r *route, schemas schemas) *huma.RequestBody {
	if r.handler.takesFile {
		return &huma.RequestBody{Required: true, Content: contentOf(binaryType, &huma.Schema{Type: huma.TypeString, Format: "binary"}, "")}
	}
	if r.handler.body == nil {
		return nil
	}
	body := &huma.RequestBody{Required: true}
	schema := schemas.requests.Schema(r.handler.body, true, "")
	if r.handler.body.Kind() == reflect.Slice {
		body.Description = "One object, an array of up to 100,000, or one to a line (NDJSON)."
		schema = &huma.Schema{OneOf: []*huma.Schema{schema.Items, {Type: huma.TypeArray, Items: schema.Items}}}
	}
	body.Content = contentOf(jsonType[0], schema, r.example)
	return body
}

func responsesOf(r *route, schemas schemas) map[string]*huma.Response {
	var schema *huma.Schema
	switch h := r.handler; {
	case h.answer != nil:
		schema = schemas.answers.Schema(h.answer, true, "")
	case h.mediaType == "":
		schema = &huma.Schema{Type: huma.TypeObject, AdditionalProperties: true}
	case h.mediaType == binaryType:
		schema = &huma.Schema{Type: huma.TypeString, Format: "binary"}
	default:
		schema = &huma.Schema{Type: huma.TypeString}
	}
	failure := contentOf(wire.ProblemType, schemas.answers.Schema(reflect.TypeFor[wire.Problem](), true, ""),
		`{"title":"Bad Request","status":400,"code":"invalid","detail":"events[3].value: must be a number, not a string","place":"events[3].value"}`)
	if r.dialect == capbitDialect {
		failure = contentOf(jsonType[0], schemas.answers.Schema(reflect.TypeFor[capbitFailure](), true, ""), "")
	}
	return map[string]*huma.Response{
		"200":     {Description: "Success", Content: contentOf(cmp.Or(r.handler.mediaType, jsonType[0]), schema, r.answer)},
		"default": {Description: "Failure", Content: failure},
	}
}

func contentOf(mediaType string, schema *huma.Schema, example string) map[string]*huma.MediaType {
	content := &huma.MediaType{Schema: schema}
	if example != "" {
		content.Example = json.RawMessage(example)
	}
	return map[string]*huma.MediaType{mediaType: content}
}
