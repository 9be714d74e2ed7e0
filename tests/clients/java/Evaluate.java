import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.common.collect.ImmutableList;
import com.google.common.collect.ImmutableMap;
import dev.openfeature.contrib.providers.ofrep.OfrepProvider;
import dev.openfeature.contrib.providers.ofrep.OfrepProviderOptions;
import dev.openfeature.sdk.Client;
import dev.openfeature.sdk.FlagEvaluationDetails;
import dev.openfeature.sdk.ImmutableContext;
import dev.openfeature.sdk.OpenFeatureAPI;
import dev.openfeature.sdk.Value;
import java.time.Duration;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Evaluates flags through OpenFeature's Java provider. tests/clients/providers.py describes the input and output. */
public class Evaluate {
    record Question(String type, String flag, Object fallback, Map<String, Object> context) {}

    record Input(String url, Map<String, String> headers, List<Question> questions) {}

    public static void main(String[] arguments) throws Exception {
        var json = new ObjectMapper();
        var input = json.readValue(System.in, Input.class);
        var headers = ImmutableMap.<String, ImmutableList<String>>builder();
        input.headers().forEach((name, value) -> headers.put(name, ImmutableList.of(value)));
        var options = OfrepProviderOptions.builder()
                .baseUrl(input.url())
                .headers(headers.build())
                .requestTimeout(Duration.ofMinutes(1));
        var api = OpenFeatureAPI.getInstance();
        api.setProviderAndWait(OfrepProvider.constructProvider(options.build()));

        var answers = new ArrayList<Object>();
        for (var question : input.questions()) {
            var found = evaluate(api.getClient(), question);
            answers.add(Arrays.asList(
                    found.getValue() instanceof Value value ? plain(value) : found.getValue(),
                    found.getErrorCode() == null ? found.getReason() : found.getErrorCode(),
                    found.getVariant(),
                    found.getFlagMetadata().asUnmodifiableMap()));
        }
        System.out.write(json.writeValueAsBytes(answers));
        System.out.flush();
        System.exit(0);
    }

    static FlagEvaluationDetails<?> evaluate(Client client, Question question) {
        var attributes = new HashMap<String, Value>();
        question.context().forEach((name, value) -> attributes.put(name, attribute(value)));
        var context = new ImmutableContext(attributes);
        var flag = question.flag();
        var fallback = question.fallback();
        return switch (question.type()) {
            case "boolean" -> client.getBooleanDetails(flag, (Boolean) fallback, context);
            case "string" -> client.getStringDetails(flag, (String) fallback, context);
            case "integer" -> client.getIntegerDetails(flag, (Integer) fallback, context);
            case "float" -> client.getDoubleDetails(flag, (Double) fallback, context);
            default -> client.getObjectDetails(flag, Value.objectToValue(fallback), context);
        };
    }

    static Value attribute(Object value) {
        if (value instanceof Map<?, ?> object && object.get("$time") instanceof String time) {
            return new Value(OffsetDateTime.parse(time).toInstant());
        }
        return Value.objectToValue(value);
    }

    static Object plain(Value value) {
        if (value.isList()) {
            return value.asList().stream().map(Evaluate::plain).toList();
        }
        if (value.isStructure()) {
            var fields = new HashMap<String, Object>();
            value.asStructure().asMap().forEach((name, field) -> fields.put(name, plain(field)));
            return fields;
        }
        return value.asObject();
    }
}
