package sparksketch.files

import java.io.Closeable

/** The rows of one piece of a text file. */
trait Rows extends Closeable {

  /** Sets the next row's values in `row`, which starts as nulls. False after the last row. */
  def fill(row: Array[Any]): Boolean
}
