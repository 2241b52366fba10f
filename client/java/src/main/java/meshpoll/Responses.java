package meshpoll;

import java.util.AbstractMap;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Builds a replication's responses where some are lists: {@code new Responses().with("delay",
 * 12.5).with("flow", flows)}. A list's entries are named flow[0], flow[1] and so on.
 */
public final class Responses extends AbstractMap<String, Double> {
  private final Map<String, Double> values = new LinkedHashMap<>();

  /** No responses yet. */
  public Responses() {}

  /** Sets a number, and returns this. */
  public Responses with(String name, double value) {
    values.put(name, value);
    return this;
  }

  /** Sets a list, in place of any earlier one of that name, and returns this. */
  public Responses with(String name, double[] list) {
    for (int index = length(values.keySet(), name) - 1; index >= list.length; index--) {
      values.remove(entryName(name, index));
    }
    for (int index = 0; index < list.length; index++) {
      with(entryName(name, index), list[index]);
    }
    return this;
  }

  /** Like {@link #with(String, double[])}. */
  public Responses with(String name, List<? extends Number> list) {
    return with(name, list.stream().mapToDouble(Number::doubleValue).toArray());
  }

  @Override
  public boolean containsKey(Object name) {
    return values.containsKey(name);
  }

  @Override
  public Double get(Object name) {
    return values.get(name);
  }

  @Override
  public Set<Entry<String, Double>> entrySet() {
    return Collections.unmodifiableMap(values).entrySet();
  }

  static String entryName(String list, int index) {
    return list + "[" + index + "]";
  }

  static int length(Set<String> names, String list) {
    int length = 0;
    while (names.contains(entryName(list, length))) {
      length++;
    }
    return length;
  }
}
