package meshpoll;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * Each active variable's value. A getter throws {@link IllegalArgumentException} if the variable is
 * absent or of another type.
 *
 * @param values in the spec's order: a Double for a real, a Long for an integer, and for a choice a
 *     String, a Boolean, a Long if it is whole, or else a Double. A variable with a size, a
 *     permutation and a subset are each a List of those.
 */
public record Point(Map<String, Object> values) {
  /** Copies the values. */
  public Point {
    values = Collections.unmodifiableMap(new LinkedHashMap<>(values));
  }

  /** Whether the variable is active at this point. */
  public boolean has(String name) {
    return values.containsKey(name);
  }

  /** Any number. */
  public double getDouble(String name) {
    return get(name, Number.class).doubleValue();
  }

  /** An integer, or a choice's whole number. */
  public long getLong(String name) {
    return get(name, Long.class);
  }

  /** Like {@link #getLong}, but throws ArithmeticException if the value does not fit. */
  public int getInt(String name) {
    return Math.toIntExact(getLong(name));
  }

  /** A choice's string. */
  public String getString(String name) {
    return get(name, String.class);
  }

  /** A choice's boolean. */
  public boolean getBoolean(String name) {
    return get(name, Boolean.class);
  }

  /** A copy of a list of any numbers. */
  public double[] getDoubles(String name) {
    return getList(name, Number.class).stream().mapToDouble(Number::doubleValue).toArray();
  }

  /** A copy of a list of whole numbers. */
  public long[] getLongs(String name) {
    return getList(name, Long.class).stream().mapToLong(Long::longValue).toArray();
  }

  /** Like {@link #getLongs}, but throws ArithmeticException if an entry does not fit. */
  public int[] getInts(String name) {
    return getList(name, Long.class).stream().mapToInt(Math::toIntExact).toArray();
  }

  /** An unmodifiable list of strings. */
  public List<String> getStrings(String name) {
    return getList(name, String.class);
  }

  /** An unmodifiable list of booleans. */
  public List<Boolean> getBooleans(String name) {
    return getList(name, Boolean.class);
  }

  @Override
  public String toString() {
    return values.toString();
  }

  private <T> List<T> getList(String name, Class<T> type) {
    List<?> list = get(name, List.class);
    return IntStream.range(0, list.size())
        .mapToObj(index -> cast(Responses.entryName(name, index), list.get(index), type))
        .toList();
  }

  private <T> T get(String name, Class<T> type) {
    Object value = values.get(name);
    if (value == null) {
      throw new IllegalArgumentException(
          "the point %s has no variable '%s'. Check the spelling, or use has() if it may be inactive."
              .formatted(this, name));
    }
    return cast(name, value, type);
  }

  private static <T> T cast(String name, Object value, Class<T> type) {
    if (!type.isInstance(value)) {
      boolean isList = value instanceof List;
      String kind = isList ? "list" : value.getClass().getSimpleName();
      String fix = isList ? "a getter for lists, such as getDoubles" : "the getter for its type";
      throw new IllegalArgumentException(
          "variable '%s' is the %s %s, but was read as a %s. Use %s."
              .formatted(name, kind, value, type.getSimpleName(), fix));
    }
    return type.cast(value);
  }
}
