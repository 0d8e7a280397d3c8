package sparksketch

import java.util.Arrays

/** The Misra-Gries summary of summary.py: entries in parallel arrays, found through `slots`. */
private[sparksketch] final class Summary(capacity: Int, withItems: Boolean) {
  private val limit = 2 * capacity - 1
  var total, decrement = 0L
  var size = 0
  var keys, seen, upper = new Array[Long](2)
  var items: Array[Array[Byte]] = if (withItems) new Array[Array[Byte]](2) else null
  private var slots = new Array[Int](8) // an entry's position plus one; zero is free
  private var itemBytes = 0L

  def nbytes: Long = 160 + 44L * keys.length + itemBytes

  def add(key: Long, weight: Long, input: Input): Unit = {
    total = Parameters.total(total, weight)
    val slot = slotOf(key)
    val at = slots(slot) - 1
    if (at >= 0) {
      seen(at) += weight
      upper(at) += weight
    } else {
      insert(slot, key, weight, decrement + weight, if (withItems) input.item() else null)
      if (size > limit) cut()
    }
  }

  /** A key missing from one side may have had that side's decrement there. */
  def merge(other: Summary): Unit = {
    total = Parameters.total(total, other.total)
    for (at <- 0 until size) upper(at) += other.decrement
    for (i <- 0 until other.size) {
      val slot = slotOf(other.keys(i))
      val at = slots(slot) - 1
      if (at >= 0) {
        seen(at) += other.seen(i)
        upper(at) += other.upper(i) - other.decrement
      } else {
        val item = if (withItems) other.items(i) else null
        insert(slot, other.keys(i), other.seen(i), other.upper(i) + decrement, item)
      }
    }
    decrement += other.decrement
    if (size > limit) cut()
  }

  /** The entries' positions, by ascending key. */
  def order: Array[Int] = {
    val sorted = Hashes.sorted(Arrays.copyOf(keys, size))
    val positions = new Array[Int](size)
    for (i <- 0 until size) positions(i) = slots(slotOf(sorted(i))) - 1
    positions
  }

  def write(out: Writer): Unit = {
    val positions = order
    out.unsigned(total)
    out.unsigned(decrement)
    out.count(size)
    for (i <- 0 until size) out.word(keys(positions(i)))
    for (i <- 0 until size) out.unsigned(seen(positions(i)))
    for (i <- 0 until size) out.unsigned(upper(positions(i)) - seen(positions(i)))
    if (withItems) for (i <- 0 until size) out.blob(items(positions(i)))
  }

  def read(in: Reader): Unit = {
    total = in.unsigned()
    decrement = in.unsigned(total / (capacity + 1))
    val stored = in.ascendingWords(in.count(limit))
    var unclaimed = total
    var spare = total - (capacity + 1) * decrement
    for (i <- stored.indices) {
      val count = in.unsigned(unclaimed)
      unclaimed -= count
      insert(slotOf(stored(i)), stored(i), count, 0, null)
    }
    for (i <- 0 until size) {
      upper(i) = seen(i) + in.unsigned(decrement)
      spare -= upper(i) - decrement
      val sound = seen(i) > 0 && upper(i) >= decrement && spare >= 0
      Codec.require(sound, "its counters do not match its total")
    }
    if (withItems) for (i <- 0 until size) keep(i, Items.readItem(in))
  }

  private def slotOf(key: Long): Int = {
    val mask = slots.length - 1
    var slot = Hashes.slot(key, mask)
    while (slots(slot) != 0 && keys(slots(slot) - 1) != key) slot = (slot + 1) & mask
    slot
  }

  private def insert(slot: Int, key: Long, count: Long, bound: Long, item: Array[Byte]): Unit = {
    val full = size == keys.length
    if (full) {
      keys = Arrays.copyOf(keys, 2 * size)
      seen = Arrays.copyOf(seen, 2 * size)
      upper = Arrays.copyOf(upper, 2 * size)
      if (withItems) items = Arrays.copyOf(items, 2 * size)
    }
    keys(size) = key
    seen(size) = count
    upper(size) = bound
    keep(size, item)
    size += 1
    if (full) reindex() else slots(slot) = size
  }

  private def keep(at: Int, item: Array[Byte]): Unit = if (item != null) {
    items(at) = item
    itemBytes += 24 + item.length
  }

  private def reindex(): Unit = {
    if (slots.length == 4 * keys.length) Arrays.fill(slots, 0) else slots = new Array(4 * keys.length)
    var at = 0
    while (at < size) { slots(slotOf(keys(at))) = at + 1; at += 1 }
  }

  /** Keeps `capacity` entries: by upper, then seen, then the lower key. */
  private def cut(): Unit = {
    val tied = new Array[Int](size)
    val stays = new Array[Boolean](size)
    val scratch = new Array[Long](size)
    var count = size
    var room = capacity
    var i = 0
    while (i < size) { tied(i) = i; i += 1 }

    /** Admits the tied entries that rank above the first to find no room. Returns its rank. */
    def narrow(ranks: Array[Long], flip: Long): Long = {
      var n, i = 0
      while (i < count) { scratch(i) = ranks(tied(i)) ^ flip; i += 1 }
      val bar = Summary.select(scratch, count, room)
      i = 0
      while (i < count) {
        val rank = ranks(tied(i)) ^ flip
        stays(tied(i)) = rank > bar
        room -= (if (rank > bar) 1 else 0)
        tied(n) = tied(i)
        n += (if (rank == bar) 1 else 0)
        i += 1
      }
      count = n
      bar
    }
    decrement = narrow(upper, 0)
    narrow(seen, 0)
    narrow(keys, Long.MaxValue)

    val before = size
    size = 0
    itemBytes = 0
    i = 0
    while (i < before) {
      if (stays(i)) {
        keys(size) = keys(i)
        seen(size) = seen(i)
        upper(size) = upper(i)
        if (withItems) keep(size, items(i))
        size += 1
      }
      i += 1
    }
    if (withItems) Arrays.fill(items.asInstanceOf[Array[AnyRef]], size, before, null)
    reindex()
  }
}

private[sparksketch] object Summary {
  final val BytesPerCapacity = 128

  /** The (rank + 1)-th largest of the first `count` values, which it overwrites. */
  private def select(values: Array[Long], count: Int, rank: Int): Long = {
    var left = count
    var wanted = rank
    var pivot = 0L
    var found = false
    while (!found) { // counting and compacting, since a partition's branches are coin tosses
      pivot = values(Math.floorMod(Hashes.mix(left.toLong), left.toLong).toInt)
      var above, under, i = 0
      while (i < left) {
        above += (if (values(i) > pivot) 1 else 0)
        under += (if (values(i) < pivot) 1 else 0)
        i += 1
      }
      found = wanted >= above && wanted < left - under
      if (!found) {
        val flip = if (wanted < above) 0L else -1L // so that one loop keeps either side
        if (wanted >= above) wanted -= left - under
        var n = 0
        i = 0
        while (i < left) {
          val value = values(i)
          values(n) = value
          n += (if ((value ^ flip) > (pivot ^ flip)) 1 else 0)
          i += 1
        }
        left = n
      }
    }
    pivot
  }
}
