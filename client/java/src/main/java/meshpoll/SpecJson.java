package meshpoll;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.stream.JsonReader;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.util.JsonFormat;
import java.io.StringReader;
import java.util.List;
import meshpoll.v1.StudySpec;

/** Reads a spec from JSON text. */
final class SpecJson {
  private SpecJson() {}

  static StudySpec read(String json) {
    var spec = StudySpec.newBuilder();
    try {
      JsonElement tree = JsonParser.parseReader(new JsonReader(new StringReader(json)));
      if (tree instanceof JsonObject top && top.get("variables") instanceof JsonArray variables) {
        variables.forEach(SpecJson::renameListBounds);
      }
      JsonFormat.parser().merge(tree.toString(), spec);
    } catch (InvalidProtocolBufferException | JsonParseException error) {
      throw MeshpollException.badInput("the spec cannot be read: " + error.getMessage());
    }
    return spec.build();
  }

  /** The message has a list under low or high as lows or highs. */
  private static void renameListBounds(JsonElement element) {
    for (String key : List.of("low", "high")) {
      if (element instanceof JsonObject variable && variable.get(key) instanceof JsonArray list) {
        if (list.isEmpty()) { // the message could not tell it from no bound
          throw new JsonParseException(
              "a variable's %s is empty. Give it values, or remove it.".formatted(key));
        }
        if (variable.has(key + "s")) {
          throw new JsonParseException("a variable has both %s and %<ss. Keep %<s.".formatted(key));
        }
        variable.add(key + "s", variable.remove(key));
      }
    }
  }
}
