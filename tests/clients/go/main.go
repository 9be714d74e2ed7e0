// Evaluates flags through OpenFeature's Go provider. tests/clients/providers.py describes the input and output.
package main

import (
	"context"
	"encoding/json"
	"os"
	"time"

	"github.com/open-feature/go-sdk-contrib/providers/ofrep"
	"github.com/open-feature/go-sdk/openfeature"
)

type question struct {
	Type, Flag string
	Fallback   json.RawMessage
	Context    map[string]any
}

func main() {
	var input struct {
		URL       string
		Headers   map[string]string
		Questions []question
	}
	check(json.NewDecoder(os.Stdin).Decode(&input))
	options := []ofrep.Option{ofrep.WithTimeout(time.Minute)}
	for name, value := range input.Headers {
		options = append(options, ofrep.WithHeader(name, value))
	}
	check(openfeature.SetProviderAndWait(ofrep.NewProvider(input.URL, options...)))
	client := openfeature.NewDefaultClient()

	answers := []any{}
	for _, q := range input.Questions {
		switch q.Type {
		case "boolean":
			answers = append(answers, evaluate(client.BooleanValueDetails, q))
		case "string":
			answers = append(answers, evaluate(client.StringValueDetails, q))
		case "integer":
			answers = append(answers, evaluate(client.IntValueDetails, q))
		case "float":
			answers = append(answers, evaluate(client.FloatValueDetails, q))
		case "object":
			answers = append(answers, evaluate(client.ObjectValueDetails, q))
		}
	}
	check(json.NewEncoder(os.Stdout).Encode(answers))
}

type getter[T any] func(
	context.Context, string, T, openfeature.EvaluationContext, ...openfeature.Option,
) (openfeature.GenericEvaluationDetails[T], error)

func evaluate[T any](get getter[T], q question) []any {
	var fallback T
	check(json.Unmarshal(q.Fallback, &fallback))
	// The details hold the error's code.
	found, _ := get(context.Background(), q.Flag, fallback, evaluationContext(q.Context))
	reason := string(found.ErrorCode)
	if reason == "" {
		reason = string(found.Reason)
	}
	return []any{found.Value, reason, found.Variant, found.FlagMetadata}
}

func evaluationContext(attributes map[string]any) openfeature.EvaluationContext {
	id, _ := attributes["targetingKey"].(string)
	delete(attributes, "targetingKey")
	for name, value := range attributes {
		if object, ok := value.(map[string]any); ok && object["$time"] != nil {
			parsed, err := time.Parse(time.RFC3339, object["$time"].(string))
			check(err)
			attributes[name] = parsed
		}
	}
	return openfeature.NewEvaluationContext(id, attributes)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
