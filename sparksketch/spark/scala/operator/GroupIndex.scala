package sparksketch

import java.util.Arrays

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions._
import org.apache.spark.sql.types.{DateType, IntegerType, LongType, TimestampNTZType, TimestampType}
import org.apache.spark.unsafe.Platform

/**
 * Numbers the distinct keys from zero. Keys are compared as bytes: two that Spark calls equal may
 * get two numbers, which is harmless, since the final aggregate merges them.
 */
private[sparksketch] final class GroupIndex(keys: Seq[Expression]) {
  private val keyOf = UnsafeProjection.create(keys)
  private val stored = new UnsafeRow(keys.length)
  private val global = keys.isEmpty

  // A key that is one plain column has shortcuts around the projection.
  private val column = keys match {
    case Seq(plain: BoundReference) => plain.ordinal
    case _ => -1
  }
  private def isOneOf(types: Any*) = column >= 0 && types.contains(keys.head.dataType)
  private val longs = isOneOf(LongType, TimestampType, TimestampNTZType)
  private val whole = longs || isOneOf(IntegerType, DateType)
  private val dictionary = new DictionaryCache

  var size = 0
  private var words: Array[Long] = _ // the keys' rows, end to end
  private var starts: Array[Int] = _
  // Pairs of a tag and a group's number plus one. The tag is a whole key itself, or else a hash.
  private var slots: Array[Long] = _
  private var claimed = 0
  private var small: Array[Int] = _ // by key, for small whole ones: a far smaller table to search
  private var nullGroup = -1
  clear()

  def nbytes: Long = 8L * words.length + 4L * (starts.length + small.length) + 8L * slots.length

  /** Whether its arrays could not double again. */
  def isFull: Boolean = math.max(words.length, slots.length) >= (1 << 28)

  def clear(): Unit = {
    size = 0
    words = new Array[Long](64)
    starts = new Array[Int](64)
    slots = new Array[Long](1024)
    claimed = 0
    small = Array.emptyIntArray
    nullGroup = -1
    dictionary.clear()
    if (global) append(InternalRow.empty) // so that no rows still give an answer
  }

  /** Valid until the next call. */
  def key(group: Int): UnsafeRow = {
    val size = 8 * (starts(group + 1) - starts(group))
    stored.pointTo(words, Platform.LONG_ARRAY_OFFSET + 8L * starts(group), size)
    stored
  }

  def groupOf(row: InternalRow): Int =
    if (global) 0
    else if (!whole) byBytes(row)
    else if (!row.isNullAt(column)) byNumber(if (longs) row.getLong(column) else row.getInt(column).toLong, row)
    else {
      if (nullGroup < 0) nullGroup = append(row)
      nullGroup
    }

  def groupsOf(rows: Selection, groups: Array[Int]): Unit =
    if (global) ()
    else if (column >= 0 && dictionary.open(rows.batch.column(column))) byCodes(rows, groups)
    else if (whole) byNumbers(rows, groups)
    else {
      var i = 0
      while (i < rows.count) { groups(i) = byBytes(rows.row(i)); i += 1 }
    }

  private def byCodes(rows: Selection, groups: Array[Int]): Unit = {
    val vector = rows.batch.column(column)
    val at = rows.at
    val count = rows.count
    val nulls = vector.hasNull
    var i = 0
    while (i < count) {
      groups(i) = if (nulls && vector.isNullAt(at(i))) groupOf(rows.row(i)) else {
        val known = dictionary(at(i))
        (if (known != 0) known else dictionary.remember(at(i), groupOf(rows.row(i)) + 1L)).toInt - 1
      }
      i += 1
    }
  }

  private def byNumbers(rows: Selection, groups: Array[Int]): Unit = {
    val vector = rows.batch.column(column)
    val at = rows.at
    val count = rows.count
    val nulls = vector.hasNull
    var i = 0
    while (i < count) {
      val found = if (nulls && vector.isNullAt(at(i))) 0
        else lookUp(if (longs) vector.getLong(at(i)) else vector.getInt(at(i)).toLong)
      groups(i) = if (found != 0) found - 1 else groupOf(rows.row(i))
      i += 1
    }
  }

  /** The group's number plus one, or zero. */
  private def lookUp(number: Long): Int =
    if (number >>> GroupIndex.SmallBits != 0) slots(probe(number) + 1).toInt
    else if (number < small.length) small(number.toInt)
    else 0

  private def byNumber(number: Long, row: InternalRow): Int = lookUp(number) match {
    case 0 if number >>> GroupIndex.SmallBits != 0 => claim(probe(number), number, append(row))
    case 0 =>
      if (number >= small.length) small = Arrays.copyOf(small, 2 * Integer.highestOneBit(number.toInt | 1))
      small(number.toInt) = append(row) + 1
      size - 1
    case found => found - 1
  }

  private def byBytes(row: InternalRow): Int = {
    val key = keyOf(row)
    val base = key.getBaseObject
    val offset = key.getBaseOffset
    val length = key.getSizeInBytes / 8
    var tag = 0L
    var i = 0
    while (i < length) {
      tag = java.lang.Long.rotateLeft((tag ^ Platform.getLong(base, offset + 8 * i)) * Hashes.Golden, 29)
      i += 1
    }
    var slot = probe(tag)
    while (slots(slot + 1) != 0 && !this.key(slots(slot + 1).toInt - 1).equals(key)) {
      tag += 1 // another key has this hash, so try the next
      slot = probe(tag)
    }
    if (slots(slot + 1) != 0) slots(slot + 1).toInt - 1 else claim(slot, tag, append(row))
  }

  /** The slot with this tag, or the free one where it belongs. */
  private def probe(tag: Long): Int = {
    val mask = slots.length - 1
    var slot = Hashes.slot(tag ^ (tag >>> 32), mask) & ~1
    while (slots(slot) != tag && slots(slot + 1) != 0) slot = (slot + 2) & mask
    slot
  }

  private def claim(slot: Int, tag: Long, group: Int): Int = {
    slots(slot) = tag
    slots(slot + 1) = group + 1L
    claimed += 1
    if (4 * claimed > slots.length) {
      val old = slots
      slots = new Array[Long](2 * old.length)
      for (at <- old.indices by 2) if (old(at + 1) != 0) System.arraycopy(old, at, slots, probe(old(at)), 2)
    }
    group
  }

  private def append(row: InternalRow): Int = {
    val key = keyOf(row)
    val end = starts(size) + key.getSizeInBytes / 8
    if (end > words.length) words = Arrays.copyOf(words, math.max(end, 2 * words.length))
    if (size + 2 > starts.length) starts = Arrays.copyOf(starts, 2 * starts.length)
    key.writeToMemory(words, Platform.LONG_ARRAY_OFFSET + 8L * starts(size))
    size += 1
    starts(size) = end
    size - 1
  }
}

private[sparksketch] object GroupIndex {
  private final val SmallBits = 18
}
