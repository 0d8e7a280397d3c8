package sparksketch

import org.apache.spark.sql.catalyst.expressions.SpecializedGetters

/** The row being added: its weight, and its value for a sketch that decides to keep it. */
private[sparksketch] final class Input(items: Items) {
  private val scratch = new Writer(64)
  var values: SpecializedGetters = _
  var at = 0
  var weight = 1L
  var fractionalWeight = 1.0

  /** A copy, since Spark reuses the row's memory. */
  def item(): Array[Byte] = {
    scratch.size = 0
    items.write(scratch, values, at)
    scratch.result
  }
}

/** What SQL needs of a sketch. Its Python twin explains it, and has bounds and reports. */
private[sparksketch] abstract class Sketch(val kind: Int, val seed: Long) {
  /** The value is not NULL and the weight is not zero. */
  def add(hash: Long, input: Input): Unit

  /** Whether it can already tell that it will not keep the next row, whose weight is 1. */
  def passesOver(): Boolean = false

  /** Whether it draws random numbers, and has yet to be given them by `drawFrom`. */
  def needsDraws: Boolean = false

  def drawFrom(stream: Draws): Unit = ()

  /** Whether `add` may ask its input for the item. */
  def keepsItems: Boolean = false

  /** Adds hash i to `sketches(groups(i))`, all of this kind. A kind may bring a quicker loop. */
  def addEach(sketches: Array[Sketch], groups: Array[Int], hashes: Array[Long], count: Int, input: Input): Unit = {
    var i = 0
    while (i < count) { sketches(groups(i)).add(hashes(i), input); i += 1 }
  }

  /** Refuses a sketch whose hashes do not compare with this one's. */
  protected def checkSeed(other: Sketch): Unit = checkMatch("seed", seed, other.seed)

  /** `other` is of this kind. It is never used again, so its state may be taken over. */
  protected def absorb(other: Sketch): Unit

  protected def write(out: Writer): Unit

  /** The number that `sketch_estimate` gives. */
  def estimate: Double

  /** Roughly the heap that the state takes. */
  def nbytes: Long

  final def merge(other: Sketch): Sketch = {
    if (other.kind != kind) {
      throw SketchError(s"cannot combine a $name with a ${other.name}: the kinds differ")
    }
    checkSeed(other)
    absorb(other)
    this
  }

  /** As `merge`, for what the same aggregate made of other rows of the group. */
  def mergePart(other: Sketch): Sketch = merge(other)

  final def toBytes: Array[Byte] = {
    val out = Codec.startFrame(kind, seed)
    write(out)
    Codec.sealFrame(out)
  }

  final def name: String = Kind.name(kind)

  protected final def checkMatch(parameter: String, mine: Long, theirs: Long): Unit =
    if (mine != theirs) {
      throw SketchError(
        s"cannot combine a $name of $parameter $mine with one of $parameter $theirs")
    }

  protected final def checkPositive(weight: Double): Unit = if (weight < 0) {
    val shown = if (weight == weight.toLong) weight.toLong.toString else weight.toString
    throw SketchError(s"a $name takes no negative weight, and got $shown; " +
      "CountSketch and L0Sketch take deletions")
  }
}

private[sparksketch] object Kind {
  final val FlajoletMartin = 1
  final val BottomK = 4
  final val L0Sketch = 5
  final val CountSketch = 7
  final val MisraGries = 8
  final val Majority = 9
  final val Moments = 11
  final val Reservoir = 12

  val name: Map[Int, String] = Map(
    1 -> "FlajoletMartin", 2 -> "MinHashFM", 3 -> "HyperLogLog", 4 -> "BottomK", 5 -> "L0Sketch",
    6 -> "Morris", 7 -> "CountSketch", 8 -> "MisraGries", 9 -> "Majority", 10 -> "AmsMoment",
    11 -> "Moments", 12 -> "Reservoir", 255 -> "user-defined sketch")
}

private[sparksketch] object Sketch {
  def fromBytes(data: Array[Byte]): Sketch = {
    val (kind, in) = Codec.openFrame(data)
    if (!Kind.name.contains(kind)) throw SketchError(s"the stored sketch is of unknown kind $kind")
    val seed = in.signed()
    val sketch = kind match {
      case Kind.FlajoletMartin => FlajoletMartin.read(in, seed)
      case Kind.BottomK => BottomK.read(in, seed)
      case Kind.L0Sketch => L0Sketch.read(in, seed)
      case Kind.CountSketch => CountSketch.read(in, seed)
      case Kind.MisraGries | Kind.Majority => MisraGries.read(kind, in, seed)
      case Kind.Moments => Moments.read(in, seed)
      case Kind.Reservoir => Reservoir.read(in, seed)
      case _ => throw SketchError(s"a ${Kind.name(kind)} exists only in Python: merge it " +
        "with sketch_merge_agg_python(s) and read it with sketch_bounds(s).value")
    }
    in.finish()
    sketch
  }
}

/** The checks of parameters.py, in the same words. */
private[sparksketch] object Parameters {
  private val MemoryLimit = 256L << 20

  def whole(name: String, value: Long, low: Long = 1, high: Long = Long.MaxValue): Long =
    if (value >= low && value <= high) value
    else {
      val allowed = if (high == Long.MaxValue) s"of at least $low" else s"from $low to $high"
      throw SketchError(s"$name must be a whole number $allowed, not $value")
    }

  def checkMemory(what: => String, bytes: Double): Unit = if (bytes > MemoryLimit) {
    throw SketchError(f"$what would need ${math.ceil(bytes / (1 << 20))}%,.0f MiB; the limit " +
      s"for one sketch is ${MemoryLimit >> 20} MiB. Ask for a larger error or a smaller size")
  }

  /** A size of at least `low`, of which each unit takes `bytesEach`. */
  def size(name: String, value: Long, low: Long, bytesEach: Int): Int = {
    checkMemory(s"a $name of $value", whole(name, value, low).toDouble * bytesEach)
    value.toInt
  }

  def total(a: Long, b: Long): Long =
    if (a + b >= 0) a + b
    else throw SketchError(s"the weights would total ${BigInt(a) + b}, which does not fit 64 bits")
}
