package meshpoll;

import com.google.protobuf.Value;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import meshpoll.v1.StudySpec;

/** What a spec wants of each replication. */
final class DeclaredResponses {
  private final Set<String> names = new LinkedHashSet<>(); // with each entry of a list
  private final Map<String, Integer> lengths = new TreeMap<>(); // of the lists among the targets

  DeclaredResponses(StudySpec spec) {
    for (var objective : spec.getObjectivesList()) {
      if (objective.getFormula().isEmpty() && objective.getTargetsCount() == 0) {
        names.add(objective.getOutput().isEmpty() ? objective.getName() : objective.getOutput());
      }
      new TreeMap<>(objective.getTargetsMap()).forEach(this::addTarget);
    }
    names.addAll(spec.getOutputsList());
    // Outputs, or another fit, may name further entries.
    lengths.replaceAll((list, length) -> Responses.length(names, list));
  }

  private void addTarget(String name, Value target) {
    if (!target.hasListValue()) {
      names.add(name);
    }
    for (int index = 0; index < target.getListValue().getValuesCount(); index++) {
      names.add(Responses.entryName(name, index));
      lengths.put(name, index + 1);
    }
  }

  /** Why the replication fails, if one of its lists has the wrong length. */
  Optional<String> wrongLength(Map<String, ? extends Number> given) {
    for (var list : lengths.entrySet()) {
      int length = Responses.length(given.keySet(), list.getKey());
      if (length != list.getValue()) {
        String form =
            "the simulator gave a list of %s for '%s', but its targets are a list of %s. "
                + "Give one number for each target, with Responses.with.";
        return Optional.of(form.formatted(length, list.getKey(), list.getValue()));
      }
    }
    return Optional.empty();
  }

  /** Throws where a response is missing. */
  Map<String, Double> pick(Map<String, ? extends Number> given) {
    var picked = new HashMap<String, Double>();
    for (String name : names) {
      Number value = given.get(name);
      if (value == null) {
        throw MeshpollException.badInput(
            "the simulator gave %.200s, without '%s'. Give every response, named as in the spec."
                .formatted(given, name));
      }
      picked.put(name, value.doubleValue());
    }
    return picked;
  }
}
